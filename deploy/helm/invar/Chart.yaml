apiVersion: v2
name: invar
description: Corrects the learned linear operators on a Kafka topic
type: application
version: 0.1.0
appVersion: 0.1.0
