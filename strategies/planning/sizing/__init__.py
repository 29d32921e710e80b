"""The battery with the highest net present value, for a year that is taken as known."""
