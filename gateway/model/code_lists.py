"""ENTSO-E's official code lists, from mappings/code-lists.toml."""

from functools import cache

from gateway import resources
from gateway.model.codes import Code


class CodeList(Code):
    DOCUMENT_TYPE = "document_type"
    PROCESS = "process"
    CLASSIFICATION = "classification"
    ROLE = "role"
    BUSINESS_TYPE = "business_type"
    PRODUCT = "product"
    AGGREGATION = "aggregation"
    CONTRACT_TYPE = "contract_type"
    UNIT = "unit"
    REASON = "reason"
    CODING_SCHEME = "coding_scheme"

    @property
    def words(self) -> str:
        return self.replace("_", " ")


def version() -> int:
    return int(resources.table("code-lists")["version"])


@cache
def official(code_list: CodeList) -> frozenset[str]:
    codes: set[str] = set()
    for entry in resources.table("code-lists")["lists"][code_list].split():
        first, _, last = entry.partition("-")
        if last:
            numbers = range(int(first[1:]), int(last[1:]) + 1)
            codes.update(f"{first[0]}{number:02}" for number in numbers)
        else:
            codes.add(first)
    return frozenset(codes)
