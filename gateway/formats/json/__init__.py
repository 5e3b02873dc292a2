"""The whole model as JSON, one message a file, under json-schema/message-1.json."""

from collections.abc import Iterable, Sequence

from gateway.adapt.shape import Shape
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob, delfor_for
from gateway.formats.json import notation, reading, writing
from gateway.formats.sniffing import Opening
from gateway.model.messages import Content, Message
from gateway.model.options import Options
from gateway.model.schedule import Schedule, Series


class Json(Format):
    name = "json"
    title = "JSON, with every fact of the model"
    suffix = ".json"
    media_type = "application/json"
    is_general = True
    is_packaged = True

    def documents(self) -> dict[str, str]:
        return dict.fromkeys(DocumentKind, "message-1.json")

    def detect(self, opening: Opening) -> bool:
        return opening.is_json

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        return [reading.read(data, self.name, job)]

    def shape(self, content: Content, options: Options) -> Shape:
        kind: type = type(content)
        return Shape(self.name, notation.paths_of(kind))

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (content,) = contents
        return writing.write(content)

    def carries_unstated(self, series: Series, schedule: Schedule, options: Options) -> bool:
        return True

    def default_target(self, content: Content, options: Options) -> str:
        return delfor_for(content, options)
