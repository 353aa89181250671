image: {repository: registry.example.org/statistics/residex, pullSecrets: [registry]}
auth: {existingSecret: residex-tokens}
tls: {existingSecret: residex-tls, clientCaSecret: residex-clients}
store:
  s3:
    url: s3://residex/store
    endpoint: https://s3.example.org
    region: eu-north-1
    existingSecret: residex-s3
    caSecret: residex-s3-ca
inbox: {url: "s3://residex/inbox"}
databases:
  register:
    url: postgres://residex@postgres.example.org/register
    existingSecret: residex-register
    caSecret: residex-register-ca
redis: {url: "rediss://redis.example.org:6380", existingSecret: residex-redis, caSecret: residex-redis-ca}
protection: {existingSecret: residex-protection}
drainSeconds: 60
api: {replicas: 3, retention: 180d}
worker:
  autoscaling: {kind: hpa, minReplicas: 2, maxReplicas: 16}
telemetry: {otlpEndpoint: "https://collector.example.org:4317", caSecret: residex-otlp-ca}
alerts: {enabled: true, labels: {release: prometheus}, storeBytes: 500000000000}
networkPolicy:
  clients:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: statistics}}
  monitors:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
  egress:
    - ports: [{port: 443}, {port: 5432}, {port: 6380}, {port: 4317}]
console:
  enabled: true
  clients:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: ingress}
