# Untested: no check starts this. From this folder: POSTGRES_PASSWORD=... docker compose up
services:
  muster:
    build: ..
    restart: unless-stopped
    # Longer than the 20 seconds that Muster may take to drain and exit.
    stop_grace_period: 30s
    ports:
      - 127.0.0.1:3000:3000
    environment:
      MUSTER_PUBLIC_URL: http://127.0.0.1:3000
      MUSTER_DATABASE_URL: postgres://muster:${POSTGRES_PASSWORD:?}@postgres/muster
      # Set both to send mail, the sender as in "Example <id@example.com>".
      MUSTER_SMTP_URL: ${MUSTER_SMTP_URL:-}
      MUSTER_MAIL_FROM: ${MUSTER_MAIL_FROM:-}
    volumes:
      # Mail is written here until MUSTER_SMTP_URL is set.
      - data:/home/nonroot/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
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
