"""What a group's tracks say together: α, D, the MSD, the cameras and the states."""
