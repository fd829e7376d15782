# Three nodes and three brokers on one machine, to try a cluster. See docs/deployment.md.
name: ictus-cluster

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    ICTUS_NATS: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
    ICTUS_NATS_REPLICAS: "3"
    ICTUS_TOKENS_FILE: /etc/ictus/tokens.json
    # Multicast does not cross Docker's bridge: name the amplifiers' computers here, or run ictus bridge on them.
    ICTUS_LSL_PEERS: ${ICTUS_LSL_PEERS:-}
  depends_on: [nats-1, nats-2, nats-3]
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 20s

x-broker: &broker
  image: nats:2.11-alpine
  configs: [nats.conf]
  restart: unless-stopped

services:
  node-1:
    <<: *node
    ports: ["8751:8750"]
    volumes: ["node-1:/var/lib/ictus", "tokens:/etc/ictus", "kernels:/var/cache/ictus"]
  node-2:
    <<: *node
    ports: ["8752:8750"]
    volumes: ["node-2:/var/lib/ictus", "tokens:/etc/ictus", "kernels:/var/cache/ictus"]
  node-3:
    <<: *node
    ports: ["8753:8750"]
    volumes: ["node-3:/var/lib/ictus", "tokens:/etc/ictus", "kernels:/var/cache/ictus"]
  nats-1:
    <<: *broker
    command: [--config, /nats.conf, --name, nats-1]
    volumes: ["nats-1:/data"]
  nats-2:
    <<: *broker
    command: [--config, /nats.conf, --name, nats-2]
    volumes: ["nats-2:/data"]
  nats-3:
    <<: *broker
    command: [--config, /nats.conf, --name, nats-3]
    volumes: ["nats-3:/data"]

configs:
  nats.conf:
    file: nats.conf

volumes:
  node-1:
  node-2:
  node-3:
  nats-1:
  nats-2:
  nats-3:
  tokens:
  kernels:
