<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:e="http://www.energinet.dk/schemas/BalResp/XML/MarketScheduleDocument/v1"
    exclude-result-prefixes="e">
  <xsl:output indent="yes" encoding="UTF-8"/>
  <xsl:template match="/e:MarketScheduleDocument">
    <Export id="{e:MessageIdentification/@v}" made="{e:MessageDateTime/@v}"
        from="{e:SenderIdentification/@v}" to="{e:ReceiverIdentification/@v}"
        period="{e:ScheduleTimeInterval/@v}">
      <xsl:for-each select="e:ScheduleTimeSeries">
        <Purchase id="{e:SendersTimeSeriesIdentification/@v}" seller="{e:OutParty/@v}" area="{e:InArea/@v}">
          <xsl:for-each select="e:Period/e:Interval">
            <MW><xsl:value-of select="e:Qty/@v"/></MW>
          </xsl:for-each>
        </Purchase>
      </xsl:for-each>
    </Export>
  </xsl:template>
</xsl:stylesheet>
