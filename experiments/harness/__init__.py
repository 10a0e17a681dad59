"""What every experiment shares: settings -> runs -> checkpoint -> tables and figures."""
