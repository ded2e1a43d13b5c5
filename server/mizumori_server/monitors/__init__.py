"""The models that watch the district, and the runner that feeds them readings in time order."""
