image:
  # Build it from the Dockerfile, and push it to your own registry.
  repository: residex
  # The chart's appVersion, if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

auth:
  # A Secret whose key `tokens` is the file that `residex-server token` writes. FULLNAME-tokens, if empty.
  existingSecret: ""
  # Serve without tokens. Anyone who can reach the port can then read personal data.
  insecure: false

tls:
  # A kubernetes.io/tls Secret. Without one, tokens and data cross the cluster's network in the clear.
  existingSecret: ""
  # A Secret whose key `ca.crt` must have signed every client's certificate.
  clientCaSecret: ""

store:
  s3:
    # s3://BUCKET/PREFIX. When it is set, no volume is used.
    url: ""
    endpoint: ""
    region: ""
    # A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Leave it empty for a workload identity.
    existingSecret: ""
    # A Secret whose key `ca.crt` signed the endpoint's certificate.
    caSecret: ""
  volume:
    existingClaim: ""
    storageClass: ""
    # Every pod mounts it. ReadWriteOnce works only while they all run on one node.
    accessMode: ReadWriteMany
    size: 50Gi
    # Many ReadWriteMany volumes, such as NFS, ignore fsGroup, so that the pods cannot write to them. Either name a
    # group that may write there, or let an init container that runs as root give the store's folder to the pods' user.
    supplementalGroups: []
    chown:
      enabled: false
      image: busybox:1.37

# Where other systems leave files for plans: an S3 prefix, or a claim that API pods mount read-only.
inbox:
  url: ""
  existingClaim: ""

# PostgreSQL databases whose tables jobs can name as db:NAME/TABLE, by NAME. Only API pods connect to them.
databases: {}
  # register:
  #   # With no password in it.
  #   url: postgres://residex@postgres.example.org/register
  #   # A Secret with the key `password`.
  #   existingSecret: residex-register
  #   # A Secret whose key `ca.crt` signed the database's certificate. The sslmode is then verify-full, unless the URL has one.
  #   caSecret: residex-register-ca

redis:
  # An external Redis: redis://, rediss:// or redis+sentinel://. If empty, the chart runs one.
  url: ""
  # A Secret with the key `password`. For the bundled Redis, the chart makes one if this is empty.
  existingSecret: ""
  # A Secret whose key `password` is the sentinels'.
  sentinelSecret: ""
  # A Secret whose key `ca.crt` signed Redis's certificate.
  caSecret: ""
  bundled:
    image: redis:7.2-alpine
    storageClass: ""
    size: 2Gi
    # Keep it well under the memory limit, since saving forks the process.
    maxMemory: 256mb
    resources:
      requests: {cpu: 100m, memory: 256Mi}
      limits: {memory: 640Mi}

protection:
  # A Secret whose key `secret`, of 32 characters or more, fixes the noise of --protect. If empty, the store keeps one.
  existingSecret: ""

leaseSeconds: 30
# Pods get 10 seconds more than this to stop.
drainSeconds: 20

api:
  replicas: 2
  # Such as 90d. If empty, jobs are kept until they are deleted.
  retention: ""
  maxJobs: 1000
  maxStreams: 256
  extraEnv: []
  resources:
    requests: {cpu: 250m, memory: 256Mi}
    limits: {memory: 1Gi}
  nodeSelector: {}
  tolerations: []
  affinity: {}

worker:
  replicas: 2
  # Tasks that a pod runs at once. Give it a core and 512Mi for each.
  slots: 2
  extraEnv: []
  resources:
    requests: {cpu: "2", memory: 1Gi}
    limits: {memory: 1536Mi}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  autoscaling:
    # none, hpa (on CPU) or keda (on queue depth)
    kind: none
    minReplicas: 1
    maxReplicas: 8
    cpuPercent: 70
    # For keda: a Prometheus that scrapes the API pods.
    prometheusAddress: ""
    # Its pods may read metrics. If empty, it is taken from an address such as http://NAME.NAMESPACE.svc:9090.
    prometheusNamespace: ""
    tasksPerPod: 4

service:
  type: ClusterIP
  port: 50051
  annotations: {}

# The web console, on the API's Service and with its tokens and TLS.
console:
  enabled: false
  port: 8080
  # Whom the network policy admits to it, such as an ingress controller. networkPolicy.clients, if empty.
  clients: []

serviceAccount:
  annotations: {}

telemetry:
  log: info
  # An OTLP gRPC collector.
  otlpEndpoint: ""
  # A Secret whose key `ca.crt` signed an https:// collector's certificate.
  caSecret: ""

alerts:
  # A PrometheusRule, which needs the Prometheus operator.
  enabled: false
  # Those by which the operator selects rules.
  labels: {}
  oldestTaskSeconds: 1800
  # If 0, four fifths of the volume that the chart makes, and no such alert for another store.
  storeBytes: 0

podAnnotations: {}

disruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: true
  # Who may call the API, and who may read metrics. By default, pods of the same namespace.
  clients:
    - podSelector: {}
  monitors:
    - podSelector: {}
  # If any rules are given, pods may reach only these, DNS and the bundled Redis.
  egress: []
