"""Machine tones, told apart from modes."""
