"""The Compare page, and the scenarios that a visitor keeps."""
