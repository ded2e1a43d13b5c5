"""Talking to devices. Nothing here writes a register or erases a memory."""
