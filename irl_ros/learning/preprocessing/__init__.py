"""Raw samples in; out, clean runs with their noise and their time scale."""
