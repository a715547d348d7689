"""The overview: a box for each hub or player, with the links and trades as labelled edges between them."""
