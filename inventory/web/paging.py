from rest_framework.pagination import PageNumberPagination

from inventory.web.schema import SchemaNode


class Paging(PageNumberPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 10_000

    def get_paginated_response_schema(self, schema: SchemaNode) -> SchemaNode:
        page = super().get_paginated_response_schema(schema)
        return page | {"required": list(page["properties"])}  # a link that leads nowhere is null, not absent
