"""What Druthers keeps in Redis, and the atomic steps that change it. docs/storage.md describes the format.

Every step either happens whole or not at all, and is safe to repeat. What is absent comes back as None, and a write
that met another one says so and changes nothing. The only exception raised is `redis.RedisError`, after which a write
may or may not have happened: its receipt tells.
"""
