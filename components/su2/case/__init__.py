"""What a user's own case needs: checks of its variables, and changes of its shape."""
