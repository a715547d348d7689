"""From .hub text to a syntax tree."""
