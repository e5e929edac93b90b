#!lua
-- Redis refuses to run a script without flags whenever it would refuse to store an answer.
return 1
