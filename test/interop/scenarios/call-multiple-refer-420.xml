<?xml version="1.0" encoding="UTF-8"?>
<!-- A server that does not know multiple REFER, asked in the dialect of the draft. -->
<scenario name="call-multiple-refer-420">
  <recv request="REFER">
    <action>
      <ereg regexp="multiple-refer" search_in="hdr" header="Require:" check_it="true" assign_to="checked"/>
      <ereg regexp="uri-list" search_in="hdr" header="Content-Disposition:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 420 Bad Extension
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
    [last_Call-ID:]
    [last_CSeq:]
    Unsupported: multiple-refer
    Content-Length: 0
  ]]></send>
  <Reference variables="checked"/>
</scenario>
