"""Name what is wrong with the signals or the model, by trying each cause on the latest motion."""
