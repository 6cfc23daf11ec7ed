# Build from the root of the checkout: docker build -f docker/Dockerfile -t stemmap .
FROM python:3.12-slim-trixie AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends build-essential \
    && rm -rf /var/lib/apt/lists/*
COPY . /source
RUN python -m venv /opt/stemmap \
    && /opt/stemmap/bin/pip install --no-cache-dir --constraint /source/requirements.txt /source

FROM python:3.12-slim-trixie
# GDAL and GEOS for GeoDjango, Pango and a font for reports, PostgreSQL's client for backups, curl for the health check
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        libgdal36 libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core postgresql-client curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home stemmap \
    && install -d -o stemmap -g stemmap /data
COPY --from=build /opt/stemmap /opt/stemmap
ENV PATH=/opt/stemmap/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    STEMMAP_DATA=/data \
    NUMBA_CACHE_DIR=/data/kernels
USER 10001
VOLUME /data
EXPOSE 8000
CMD ["stemmap", "serve", "--host", "0.0.0.0", "--no-worker"]
