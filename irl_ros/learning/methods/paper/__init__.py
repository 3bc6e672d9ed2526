"""The method as Self, Harlan and Kamalapurkar published it."""
