"""What goes onto a board, and its care: profiles, bundles, flashing, calibration, diagnosis."""
