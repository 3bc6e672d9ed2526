"""Evidence in; out, a status and then the words for it."""
