"""The groups of attributes that several kinds share."""
