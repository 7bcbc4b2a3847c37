"""The thin layers between the device loop and each runtime."""
