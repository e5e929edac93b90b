"""Where the options of a question come from: a catalogue, or combinations of attribute levels."""
