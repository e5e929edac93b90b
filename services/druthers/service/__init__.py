"""The stateless service: it checks requests, changes the store and waits for workers."""
