"""Match a simulator to an arm under position commands, by prediction error."""
