import base64

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

TUS = {"Tus-Resumable": "1.0.0"}


class Tus:
    def __init__(self, client):
        self.client = client

    def create(self, size, name="drive.pcap"):
        metadata = f"filename {base64.b64encode(name.encode()).decode()}"
        headers = TUS | {"Upload-Length": str(size), "Upload-Metadata": metadata}
        return self.client.post("/api/v1/uploads/", headers=headers)

    def patch(self, url, offset, content, **headers):
        headers |= TUS | {"Upload-Offset": str(offset)}
        return self.client.patch(url, content, content_type="application/offset+octet-stream", headers=headers)

    def head(self, url):
        return self.client.head(url, headers=TUS)

    def delete(self, url):
        return self.client.delete(url, headers=TUS)

    def send(self, content, name="drive.pcap"):
        url = self.create(len(content), name)["Location"]
        assert self.patch(url, 0, content).status_code == 204
        return url.rsplit("/", 1)[1]


@pytest.fixture
def tus(api):
    return Tus(api)


@pytest.fixture
def post_drive(api, stand):
    """Takes files as {name: content}."""

    def post(files, client=api, **fields):
        uploads = [SimpleUploadedFile(name, content) for name, content in files.items()]
        return client.post("/api/v1/drives/", {"stand": stand.pk, "files": uploads} | fields, format="multipart")

    return post


@pytest.fixture
def download(api):
    def get(drive, number=0):
        return api.get(f"/api/v1/drives/{drive['id']}/files/{drive['files'][number]['id']}/").getvalue()

    return get


@pytest.fixture
def stored_files(settings, organisation):
    return lambda: [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]
