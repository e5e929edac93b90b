-- Adds or replaces a batch of alternatives, which `catalogues.py` has packed.
local function put_batch(catalogue, batch)
  local alternatives, rows, members = {}, {}, {}
  for index, id in ipairs(batch.ids) do
    alternatives[2 * index - 1], alternatives[2 * index] = id, batch.alternatives[index]
    rows[2 * index - 1], rows[2 * index] = id, batch.rows[index]
    members[2 * index - 1], members[2 * index] = '0', id
  end
  local added = redis.call('HSET', catalogue.alternatives, unpack(alternatives))
  redis.call('HSET', catalogue.rows, unpack(rows))
  if added > 0 then redis.call('ZADD', catalogue.ids, unpack(members)) end
end
