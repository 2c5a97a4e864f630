"""What a fit comes to, and whether it deserves trust."""
