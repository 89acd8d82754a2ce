# From the repository's root: docker build --file deploy/Dockerfile --tag nodal-mis .
FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/nodal-mis \
    && /opt/nodal-mis/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/nodal-mis /opt/nodal-mis
RUN useradd --uid 10001 --home-dir /var/lib/nodal-mis nodal-mis \
    && install --directory --owner nodal-mis --mode 700 /var/lib/nodal-mis
ENV PATH=/opt/nodal-mis/bin:$PATH MIS_HOME=/var/lib/nodal-mis PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/nodal-mis
VOLUME /var/lib/nodal-mis
EXPOSE 8000
CMD ["nodal-mis", "serve", "--host", "0.0.0.0"]
