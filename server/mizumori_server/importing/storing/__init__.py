"""Writing imports so that each can be taken back: on request, when it fails, or after its process has died."""
