"""The studies as text and plots. A `study` here is the record that its `to_dict` gives."""
