images:
  # Built from deploy/Dockerfile. Name them as your registry does, with a tag or a digest.
  service: druthers-service:0.2.0
  worker: druthers-worker:0.2.0
  workerCuda: druthers-worker-cuda:0.2.0
  # Any image with sh, redis-server and redis-cli 7 or later.
  redis: redis:7
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

# Secrets reach the processes as environment variables, never as arguments, and workers get no API keys. Changing one
# of these values restarts the pods that use it.
secrets:
  # The name of a Secret of yours, in place of the four values below. Its keys: api-keys, and either redis-password or
  # redis-url with an optional broker-url.
  existing: ""
  # Required. NAMESPACE:KEY entries, each key 16 or more random characters.
  apiKeys: []
  # Required for the bundled Redis. 16 or more letters, digits, "-" and "_", because it becomes part of a URL.
  redisPassword: ""
  # Required for an external Redis: redis://, rediss:// or sentinel://.
  redisUrl: ""
  # Optional with an external Redis: another one for the job queues.
  brokerUrl: ""

logLevel: info

service:
  # Ignored while autoscaling is on.
  replicas: 2
  autoscaling: { enabled: true, minReplicas: 2, maxReplicas: 10, cpuPercent: 70 }
  type: ClusterIP
  annotations: {}
  # gRPC clients reconnect after this long, which is when they find new replicas.
  connectionAgeSeconds: 120
  # The web origins that may call the HTTP port.
  corsOrigins: []
  # The most calls a second for each key or token; 0 for no limit.
  rateLimit: 0
  # Deletes sessions that were idle for this long; 0 keeps them.
  retentionDays: 0
  tls:
    # The name of a Secret with tls.crt and tls.key. It covers both API ports.
    secret: ""
    # Requires client certificates that are signed by the same Secret's ca.crt, of respondents' browsers too.
    mutual: false
  # More environment variables, such as DRUTHERS_BACKLOG, in Kubernetes' form.
  env: []
  # A replica is one event loop, so it has no use for more than one core.
  resources:
    requests: { cpu: 500m, memory: 256Mi }
    limits: { memory: 1Gi }
  # nodeSelector, tolerations, affinity, priorityClassName or runtimeClassName.
  scheduling: {}

# One Deployment for each pool. A process uses one core, so keep `processes` and the CPU request equal.
# The memory limits leave room for large catalogues.
workers:
  questions:
    enabled: true
    queues: [questions, think-ahead]
    device: cpu
    processes: 2
    replicas: 2
    autoscaling: { enabled: true, minReplicas: 2, maxReplicas: 20, cpuPercent: 60, queueDepth: 2 }
    terminationGracePeriodSeconds: 30
    resources:
      requests: { cpu: 2, memory: 1Gi }
      limits: { memory: 4Gi }
    scheduling: {}
  # Fits take minutes, so they get a pool of their own and no question waits behind one.
  populations:
    enabled: true
    queues: [populations]
    device: cpu
    processes: 1
    replicas: 1
    autoscaling: { enabled: false, minReplicas: 1, maxReplicas: 4, cpuPercent: 200, queueDepth: 1 }
    terminationGracePeriodSeconds: 600
    # Mostly idle, so it reserves less than its core.
    resources:
      requests: { cpu: 250m, memory: 512Mi }
      limits: { memory: 4Gi }
    scheduling: {}
  # Runs images.workerCuda on one GPU a pod, beside the CPU pool. To give it the fits instead, set queues to
  # [populations], processes to 1 and terminationGracePeriodSeconds to 600, and disable the populations pool.
  gpu:
    enabled: false
    queues: [questions, think-ahead]
    device: cuda
    processes: 2
    replicas: 1
    autoscaling: { enabled: false, minReplicas: 1, maxReplicas: 4, cpuPercent: 60, queueDepth: 2 }
    terminationGracePeriodSeconds: 30
    resources:
      requests: { cpu: 2, memory: 4Gi }
      limits: { memory: 8Gi, nvidia.com/gpu: 1 }
    scheduling:
      tolerations: [{ key: nvidia.com/gpu, operator: Exists, effect: NoSchedule }]

redis:
  # False for an external Redis at secrets.redisUrl.
  bundled: true
  storage: 8Gi
  # Empty for the cluster's default.
  storageClass: ""
  # Writes are refused beyond this. Rewriting the append-only file can take as much again, so the limit is twice it.
  maxMemory: 1gb
  resources:
    requests: { cpu: 500m, memory: 1Gi }
    limits: { memory: 2Gi }
  scheduling: {}
  # For an external Redis with a private authority: the name of a Secret with ca.crt. End the URLs with
  # ?ssl_ca_certs=/etc/druthers/redis/ca.crt
  caSecret: ""

# Scales workers on their queue's depth as well as on CPU. Needs KEDA, and a Prometheus that scrapes the service.
# A pool aims at `queueDepth` waiting jobs a pod. The query selects by the labels `namespace` and `pod`, which the
# PodMonitor adds; a scrape job of your own must add them too.
#
# KEDA's webhook refuses a ScaledObject for a Deployment that has an autoscaler, and Helm removes old objects only after
# it has made the new ones. So in an installed release, run this before the `helm upgrade` that turns KEDA on. The
# pools keep their size in between. This step follows KEDA's documentation, and has not been run.
#   kubectl delete hpa -l 'app.kubernetes.io/instance=druthers,app.kubernetes.io/component!=service'
keda:
  enabled: false
  prometheusUrl: ""

# Has the Prometheus Operator scrape the service. The pods also carry the prometheus.io annotations.
podMonitor:
  enabled: false
  labels: {}

networkPolicy:
  enabled: true
  # Who may call the API, as NetworkPolicy peers. Default: the pods of this namespace.
  clients: [{ podSelector: {} }]
  # Who may read the metrics. Default: the pods of any namespace.
  scrapers: [{ namespaceSelector: {} }]
  # Egress rules that reach an external Redis. Default: anywhere.
  # For example: [{ to: [{ ipBlock: { cidr: 192.0.2.0/24 } }], ports: [{ port: 6379 }] }]
  externalRedis: [{}]
