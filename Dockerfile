FROM python:3.12-slim

COPY . /src
RUN pip install --no-cache-dir /src && useradd --uid 10001 --create-home spcstream

USER 10001
WORKDIR /home/spcstream
ENTRYPOINT ["spcstream"]
CMD ["worker"]
