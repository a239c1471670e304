<?xml version="1.0" encoding="UTF-8"?>
<!-- A conference server takes one list of parties (RFC 5368 §7). -->
<scenario name="call-multiple-refer">
  <recv request="REFER">
    <action>
      <ereg regexp="multiple-refer, norefersub" search_in="hdr" header="Require:" check_it="true" assign_to="checked"/>
      <ereg regexp="cid:" search_in="hdr" header="Refer-To:" check_it="true" assign_to="checked"/>
      <ereg regexp="false" search_in="hdr" header="Refer-Sub:" check_it="true" assign_to="checked"/>
      <ereg regexp="recipient-list" search_in="hdr" header="Content-Disposition:" check_it="true" assign_to="checked"/>
      <ereg regexp="application/resource-lists[+]xml" search_in="hdr" header="Content-Type:" check_it="true" assign_to="checked"/>
      <ereg regexp="sip:bill@example.com.*sip:joe@example.org[?]method=BYE" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 202 Accepted
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
    [last_Call-ID:]
    [last_CSeq:]
    Refer-Sub: false
    Content-Length: 0
  ]]></send>
  <Reference variables="checked"/>
</scenario>
