"""The observer: its stamps, its thread, and its snapshots."""
