"""What every declaration of settings is built from."""
