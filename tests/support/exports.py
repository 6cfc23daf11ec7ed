"""Asking the API for a stand's exports."""


def fetch(client, stand, kind, **query):
    response = client.get(f"/api/v1/stands/{stand.pk}/export/{kind}", query)
    assert response.status_code == 200, response.content
    assert response.streaming
    return b"".join(response.streaming_content)
