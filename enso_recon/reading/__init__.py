"""From files to sections and named series. Only this package knows the formats of observations."""
