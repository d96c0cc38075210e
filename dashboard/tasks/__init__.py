"""Long work in the background, on threads that all visitors share."""
