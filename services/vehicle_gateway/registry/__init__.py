"""The vehicle registry. Hardware knows no make or colour, and a tracker not even how it is mounted."""
