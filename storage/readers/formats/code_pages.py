"""Guessing the code page of text that is not Unicode."""

import re
from itertools import pairwise

_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
# Chinese and Korean share most pairs of bytes. Korean is written almost wholly with these syllables.
_USUAL_HANGUL = frozenset(
    "가각간감강개거건검게격결경계고골공과관광교구국군권귀규균그극근글금급기긴길김나날남내너네넥년노농뉴는능니"
    "다단달담당대댁더덕데도독동되두드들등디라락란람래랜량러럼레렉려력련로록론롯료루류률른를름리린릴립링마"
    "만말망매맥머먼메멘면명모목몰무문물미민및바박반발방배백버번벌범법베벤변별병보복본부북분불브블비빈사"
    "산삼상새생서석선설성세섹센셀셋소속손솔송수순술스슨승시식신실심십싱아악안알암액앤약양어언업에엔엘엠여역"
    "연열영예오온올와완외요용우운울움원월웨위유육율융으은을음의이익인일임입있자작잔장재저적전절점정제젠조"
    "존종좌주준중즈증지직진질집짜차착참창채처천철청체초촉총최추축출충츠치카칼캐컨컬케코콘콜콤쿠크클키타탁탄태"
    "택터털테텍텔토톤통퇴투트특티파판패퍼펀페편평포폭표푸품풍프플피하학한할함합항해행향헬혁현협형호홀홍화"
    "확환활황회효후휴흥히닉닥럭벨삭션쉐엇잉젤칩탈템픽핑"
)


def _is_common_chinese(data: bytes) -> bool:
    """Whether it is simplified Chinese, nearly all from the 3,755 most common characters."""
    try:
        text = data.decode("gb2312")
    except UnicodeError:
        return False
    leads = [each.encode("gb2312")[0] for each in text if "\u4e00" <= each <= "\u9fff"]
    return len(leads) > 1 and sum(lead <= 0xD7 for lead in leads) >= 0.9 * len(leads)


def _is_korean(data: bytes) -> bool:
    letters = [each for each in data.decode("cp949", errors="replace") if not each.isascii()]
    # Read as Korean, about every other Chinese character is no syllable.
    if len(letters) > 4 and all("가" <= each <= "힣" and each.encode("cp949")[0] >= 0xB0 for each in letters):
        return True
    return sum(each in _USUAL_HANGUL for each in letters) > 0.7 * len(letters)


def code_page(data: bytes) -> str:
    """Western European, unless the text then has words that no such language could have."""
    western = data[:1_000_000].decode("cp1252", errors="replace")
    if not re.search(
        r"\ufffd|[^\x00-\x7f\xa0]{3}|[a-z][³¹¿Ÿ][a-z]|[£¥¯][a-zó]{2}|[ƒ†‡ˆ‰‹][^\x00-\x7f]", western
    ):
        return "cp1252"
    if not re.search(r"\ufffd|[^\x00-\x7f]{4}|[ƒ†‡ˆ‰‹][^\x00-\x7f]", western):
        return "cp1250"
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in data[:1_000_000].splitlines() if not line.isascii()][:200])
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    guess = best.encoding if best else "cp1250"
    if guess in ("cp1251", "cp1253") and _is_alphabetic(sample.decode(guess, errors="replace")):
        return guess
    return "cp949" if _is_korean(sample) else "gb18030" if _is_common_chinese(sample) else guess


def _is_alphabetic(text: str) -> bool:
    """Cyrillic or Greek words hold no odd signs, and do not change case in their middle."""
    mixed = any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(text))
    mixed |= bool(re.search(r"\w[№«»€]\w", text))
    return not mixed and all(each.isalpha() or each.isascii() or each in "№«»–—…’€\xa0" for each in text)
