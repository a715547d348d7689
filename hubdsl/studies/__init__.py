"""Studies: results that take more than one solve."""
