# From the root of the checkout: docker build -f docker/cloud.Dockerfile -t coldflex-cloud .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN sh docker/install.sh cloud /opt/coldflex

FROM python:3.11-slim-bookworm
# pg_dump and pg_restore 15, for `backup` and `restore`. They must not be older than the server.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql-client-15 \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /srv/coldflex
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home coldflex \
    && install -d -o coldflex -g coldflex -m 700 \
        . coldflex-data credentials credentials/broker credentials/cloud credentials/sites
COPY --from=build /opt/coldflex /opt/coldflex
ENV PATH=/opt/coldflex/bin:$PATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/healthz', timeout=8)"]
CMD ["coldflex-cloud", "run", "--config", "cloud.yaml"]
