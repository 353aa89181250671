apiVersion: v2
name: residex
description: Counts a population from registers, with API pods, workers and a Redis queue
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
