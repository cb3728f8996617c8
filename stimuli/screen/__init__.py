"""The participant's window. Nothing outside `app` may import it."""
