# Druthers on one machine. Set DRUTHERS_API_KEYS and REDIS_PASSWORD first; see docs/deployment.md.
# DRUTHERS_PROCESSES (default 2), DRUTHERS_CORS_ORIGINS and REDIS_IMAGE are optional.
# `--profile gpu` adds a CUDA worker.
name: druthers

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [backend]
  # The service takes up to 20 s to drain.
  stop_grace_period: 30s

x-environment: &environment
  DRUTHERS_REDIS: redis://:${REDIS_PASSWORD}@redis:6379

x-worker: &worker
  <<: *confined
  image: druthers-worker:0.2.0
  build: { context: .., dockerfile: deploy/Dockerfile, target: worker }
  depends_on:
    redis: { condition: service_healthy }
  environment:
    <<: *environment
    DRUTHERS_READY_FILE: /tmp/ready
  healthcheck:
    test: [CMD-SHELL, "find /tmp/ready -newermt '-15 seconds' | grep -q ."]
    interval: 5s
    start_period: 2m

services:
  redis:
    <<: *confined
    image: ${REDIS_IMAGE:-redis:7}
    user: "999:999"
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it to random letters and digits}
    # The configuration goes through standard input to keep the password out of the process list.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        bind 0.0.0.0
        port 6379
        requirepass "$$REDISCLI_AUTH"
        dir /data
        appendonly yes
        appendfsync always
        save ""
        maxmemory-policy noeviction
        END
    volumes: ["data:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 2s
      start_period: 5m

  service:
    <<: *confined
    image: druthers-service:0.2.0
    build: { context: .., dockerfile: deploy/Dockerfile, target: service }
    command: [serve]
    depends_on:
      redis: { condition: service_healthy }
    environment:
      <<: *environment
      DRUTHERS_API_KEYS: ${DRUTHERS_API_KEYS:?set it to NAMESPACE:KEY, with a key of 16 or more random characters}
      DRUTHERS_CORS_ORIGINS: "${DRUTHERS_CORS_ORIGINS:-}"
      DRUTHERS_LISTEN: 0.0.0.0:50051
      DRUTHERS_HTTP: 0.0.0.0:8080
      DRUTHERS_METRICS: 0.0.0.0:9090
    networks: [backend, default]
    # There is no TLS here, so other machines come through a proxy of yours.
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080", "127.0.0.1:9090:9090"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import grpc
          from grpc_health.v1 import health_pb2 as api, health_pb2_grpc as stubs
          stub = stubs.HealthStub(grpc.insecure_channel("127.0.0.1:50051"))
          reply = stub.Check(api.HealthCheckRequest(service="readiness"), timeout=2)
          raise SystemExit(reply.status != reply.SERVING)
      interval: 10s
      start_period: 1m

  questions:
    <<: *worker
    command: [worker, --queues, "questions,think-ahead", --processes, "${DRUTHERS_PROCESSES:-2}"]

  # Fits take minutes, so they get a worker of their own and no question waits behind one.
  populations:
    <<: *worker
    command: [worker, --queues, populations, --processes, "1"]

  gpu:
    <<: *worker
    profiles: [gpu]
    image: druthers-worker-cuda:0.2.0
    build: { context: .., dockerfile: deploy/Dockerfile, target: worker-cuda }
    command: [worker, --device, cuda, --queues, "questions,think-ahead", --processes, "1"]
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, count: 1, capabilities: [gpu] }]

networks:
  backend: { internal: true }

volumes:
  data:
