"""From a gridded file to equatorial sections and means over boxes."""
