# Every service of the chain has this same file.
version: 1
policies:
  default:
    retry: { max_attempts: 3, delay: 10ms, jitter: full, budget: { ratio: 20% } }
