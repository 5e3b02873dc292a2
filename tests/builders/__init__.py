"""Makes the messages that the tests use, and reads the results, with none of the gateway's code.

So a mistake that the gateway makes both in writing and in reading cannot hide from a test.

    ids, times, files         the parties, the days and the sample files
    edifact                   envelopes, and `edit`
    dutch, ediel              the two kinds of DELFOR
    acknowledgements, reqdoc  APERAK and CONTRL; REQDOC
    ess, cim                  the two styles of XML
    small, intraday, traffic  defaults on top of those, each for one group of tests
    strategies                random DELFORs
    outputs                   what a document says
"""
