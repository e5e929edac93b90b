-- Returns the number of a new population that is still to be fitted.
local function begin_population()
  local number = redis.call('HINCRBY', args.study, 'fits', 1)
  redis.call('HSET', args.any_population:format(number), 'population', args.population)
  return number
end
