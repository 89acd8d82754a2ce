# Copy example.env to .env and fill it in. Then: docker compose up --build --detach
name: nodal-mis

x-logging: &logging
  driver: local  # It rotates its files.

x-portal: &portal
  image: nodal-mis
  pull_policy: never
  env_file: .env
  environment:
    DATABASE_URL: postgresql://nodal_mis:${POSTGRES_PASSWORD:?set it in .env}@postgres/nodal_mis
    REDIS_URL: redis://redis:6379/0
  volumes: [home:/var/lib/nodal-mis]
  init: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]
  logging: *logging
  restart: unless-stopped  # A worker ends itself when a Run passes its time limit.
  stop_grace_period: 30s
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  migrate:
    <<: *portal
    build: {context: .., dockerfile: deploy/Dockerfile}
    pull_policy: build
    command: nodal-mis migrate
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *portal
    command: nodal-mis web --processes 2 --host 0.0.0.0
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health/live/')"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  realtime:
    <<: *portal
    command: nodal-mis worker realtime
    cpu_shares: 4096  # When the cores are full, prices go first.

  followup:
    <<: *portal
    command: nodal-mis worker followup

  catchup:
    <<: *portal
    command: nodal-mis worker catchup

  batch:
    <<: *portal
    command: nodal-mis worker batch
    cpu_shares: 256

  scheduler:
    <<: *portal
    command: nodal-mis scheduler

  proxy:
    image: caddy:2
    environment:
      MIS_PUBLIC_URL: ${MIS_PUBLIC_URL:?set it in .env}
      MIS_UPSTREAM: web:8000
    ports: ["80:80", "443:443"]
    volumes: [./Caddyfile:/etc/caddy/Caddyfile:ro, certificates:/data]
    logging: *logging
    restart: unless-stopped

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: nodal_mis
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: [database:/var/lib/postgresql/data]
    shm_size: 256mb
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, nodal_mis]
      interval: 5s
      start_period: 60s
    logging: *logging
    restart: unless-stopped

  redis:
    image: redis:7
    command: [redis-server, --save, ""]  # The database is the record of what must run.
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
    logging: *logging
    restart: unless-stopped

volumes:
  certificates:
  database:
  home:
