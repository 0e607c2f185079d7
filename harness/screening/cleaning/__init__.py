"""From an export's spots to tracks that hold only true points."""
