# Untested: no check starts this. From this folder: POSTGRES_PASSWORD=... docker compose up
services:
  muster:
    build: ..
    ports:
      - 127.0.0.1:3000:3000
    environment:
      MUSTER_PUBLIC_URL: http://127.0.0.1:3000
      MUSTER_DATABASE_URL: postgres://muster:${POSTGRES_PASSWORD:?}@postgres/muster
    volumes:
      # Mail is written here until MUSTER_SMTP_URL is set.
      - data:/home/nonroot/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: muster
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, muster]
      interval: 2s
      retries: 30

volumes:
  data:
  postgres:
