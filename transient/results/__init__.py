"""What methods and decisions return. A result holds numbers, and asks `report` for its charts and sentences."""
