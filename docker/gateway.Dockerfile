# From the root of the checkout: docker build -f docker/gateway.Dockerfile -t coldflex-gateway .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN sh docker/install.sh gateway /opt/coldflex

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --groups dialout --no-create-home coldflex \
    && install -d -o coldflex -g coldflex -m 700 /srv/coldflex
COPY --from=build /opt/coldflex /opt/coldflex
ENV PATH=/opt/coldflex/bin:$PATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001
# Mount the store's folder from `coldflex-cloud site add` here. It also keeps the store's own setpoints.
WORKDIR /srv/coldflex
# Needs `monitoring: {port: 9108}` in gateway.yaml.
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:9108/healthz', timeout=8)"]
CMD ["coldflex-edge", "run", "--config", "gateway.yaml"]
