# docs/kubernetes.md explains these values.

# Required: the image that you built from the Dockerfile, with its tag.
image: ""
# Required: Kafka's addresses, as host:port[,host:port...].
brokers: ""

group: invar
inputTopic: operators
# Any other flags of `invar run`, such as {exactly-once: true, default-projector: conserve}.
flags:
  log-format: json

# For each flag that names a file, the Secret and the key that hold the file:
#   sasl-password-file: {name: invar-user, key: password}
secrets: {}
# Secrets or ConfigMaps whose keys become variables, such as AWS's for a store on S3:
#   - secretRef: {name: aws-keys}
envFrom: []

# Give one of these, or neither.
catalog:
  # The catalogue's text: --set-file catalog.text=catalog.yaml
  text: ""
  # A ConfigMap of yours, with the key catalog.yaml and the files that this names.
  configMap: ""

# A PersistentVolumeClaim that all pods can write to. It becomes the store.
storeClaim: ""

# The memory request follows from these three.
workers: 2
budgetMiB: 64
largestInputMiB: 16
# The limit allows each worker this much more, for solvers that iterate. Plain `conserve` needs none.
solverMiB: 1024
# The CPU request. There is no CPU limit.
cpu: 1

replicas: 2
# How many pods a drain of nodes may stop at once.
maxUnavailable: 1
# How long a pod keeps working after it is told to stop.
drainSeconds: 10

# Let KEDA set the number of pods from the lag, with `replicas` as the least.
scaling:
  enabled: false
  # Required if enabled: a Prometheus that scrapes the pods, such as http://prometheus.monitoring:9090.
  prometheus: ""
  # No more than the input topic has partitions.
  maxReplicas: 4
  lagPerReplica: 1000

# Have the Prometheus Operator scrape the pods.
podMonitor:
  enabled: false
  labels: {}

podAnnotations: {}
# More fields of the pod, such as nodeSelector, imagePullSecrets or serviceAccountName.
podSpec: {}
