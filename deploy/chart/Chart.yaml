apiVersion: v2
name: druthers
description: Learns what a person wants from a few "which do you prefer?" questions.
type: application
version: 0.2.0
appVersion: 0.2.0
# For gRPC probes and the disruption budgets' eviction policy.
kubeVersion: ">=1.27.0-0"
