# One node. It starts only once it has a token: see docs/deployment.md.
name: ictus

services:
  ictus:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: ictus
    pull_policy: build
    # LSL finds streams by multicast, then connects on ports of its own choice. Neither crosses Docker's bridge.
    # Without LSL, replace this line by: ports: ["8750:8750"]
    network_mode: host
    environment:
      ICTUS_LSL: ${ICTUS_LSL:-}
      ICTUS_LSL_PEERS: ${ICTUS_LSL_PEERS:-}
    volumes:
      - state:/var/lib/ictus
      - kernels:/var/cache/ictus
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 20s

volumes:
  state:
  kernels:
