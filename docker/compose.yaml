# A head and SCFG_WORKERS workers that train on a ring: `docker compose up`. The variables are in docs/clusters.md.
x-node: &node
  image: ${SCFG_IMAGE:-scfg-mpi}
  pull_policy: never
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  shm_size: 512m
  networks: [ring]

services:
  head:
    <<: *node
    hostname: head
    command: head "${SCFG_CORPUS:-english.txt}" -o "/models/${SCFG_MODEL:-model.h5}" ${SCFG_OPTIONS:-}
    environment:
      SCFG_ATTEMPTS: ${SCFG_ATTEMPTS:-5}
      SCFG_KERNEL: ${SCFG_KERNEL:-}
      SCFG_PROGRESS_EVERY: ${SCFG_PROGRESS_EVERY:-}
    volumes:
      - keys:/ring
      - models:/models
      - ${SCFG_FOLDER:-../data}:/data:ro
    depends_on:
      worker:
        condition: service_healthy
    stop_grace_period: 2m

  worker:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${SCFG_BASE:-debian:bookworm-slim}
    command: worker
    deploy:
      replicas: ${SCFG_WORKERS:-2}
    volumes:
      - keys:/ring
    healthcheck:
      test: [CMD, /usr/local/libexec/node, ready]
      interval: 2s
      timeout: 10s
      retries: 30

networks:
  ring:
    internal: true

volumes:
  models:
  keys:
    driver_opts:
      type: tmpfs
      device: tmpfs
      o: uid=1000,mode=0700
