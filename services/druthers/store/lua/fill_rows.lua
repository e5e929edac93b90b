#!lua
-- Stores rows that a worker packed from the alternatives. Any that a change has written since then are newer.
-- needs: change_log
local catalogue = args.catalogue
if redis.call('EXISTS', catalogue.study) == 0 then return end
start_log_if_needed(catalogue)
if tonumber(redis.call('HGET', catalogue.study, 'reshaped')) > args.read_revision then return end
for id, row in pairs(args.rows) do
  if redis.call('HEXISTS', catalogue.alternatives, id) == 1 then redis.call('HSETNX', catalogue.rows, id, row) end
end
