"""The 2020 challenge: its tasks, file formats and scoring."""
