"""What every declaration of settings is built from. Nothing here loads NumPy."""
