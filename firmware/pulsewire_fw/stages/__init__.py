"""The signal stages. None of them touches hardware, files or clocks."""
