# docker compose --file docker/compose.yaml up --build --detach --scale worker=3
# Settings are read from docker/.env, which docs/operator/install.md describes.
name: stemmap

x-stemmap: &stemmap
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  env_file: .env
  environment:
    DATABASE_URL: postgresql://stemmap:${POSTGRES_PASSWORD:?POSTGRES_PASSWORD is not set}@postgis/stemmap
    REDIS_URL: redis://redis/0
    STEMMAP_URL: ${STEMMAP_URL:?STEMMAP_URL is not set}
    STEMMAP_SECRET_KEY: ${STEMMAP_SECRET_KEY:?STEMMAP_SECRET_KEY is not set}
  volumes:
    - data:/data
  depends_on:
    postgis: { condition: service_healthy }
    redis: { condition: service_healthy }

services:
  postgis:
    image: postgis/postgis:17-3.5
    restart: unless-stopped
    command: ["postgres", "--jit=off", "--shared_buffers=1GB", "--work_mem=32MB", "--max_connections=200"]
    shm_size: 512m
    environment:
      POSTGRES_USER: stemmap
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?POSTGRES_PASSWORD is not set}
    volumes:
      - postgis:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets the database up listens on its socket alone.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "stemmap"]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7.2-alpine
    restart: unless-stopped
    command: ["redis-server", "--save", ""]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

  web:
    <<: *stemmap
    command: ["stemmap", "serve", "--host", "0.0.0.0", "--no-worker"]
    ports:
      - 127.0.0.1:8000:8000 # for the proxy that holds the certificate
    healthcheck:
      test: ["CMD", "curl", "--fail", "--silent", "http://127.0.0.1:8000/healthz"]
      interval: 30s
      start_period: 120s

  worker:
    <<: *stemmap
    command: ["stemmap", "worker"]
    healthcheck:
      test: ["CMD", "stemmap", "worker", "--ping"]
      interval: 60s
      timeout: 60s
      start_period: 120s

volumes:
  postgis:
  data:
