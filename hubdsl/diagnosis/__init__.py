"""Say what is wrong with a model, in the modeller's words: before a solve, and after one that fails."""
