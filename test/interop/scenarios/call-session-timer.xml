<?xml version="1.0" encoding="UTF-8"?>
<!-- 422, a refresh by the caller, and then none by us (RFC 4028). The interval is illegally short, to save time. -->
<scenario name="call-session-timer">
  <recv request="INVITE">
    <action>
      <ereg regexp="timer" search_in="hdr" header="Supported:" check_it="true" assign_to="checked"/>
      <ereg regexp="90" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 422 Session Interval Too Small
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
    [last_Call-ID:]
    [last_CSeq:]
    Min-SE: 120
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="120" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="checked"/>
      <ereg regexp="120" search_in="hdr" header="Min-SE:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Require: timer
    Session-Expires: 4;refresher=uac
    Allow: INVITE, ACK, BYE, UPDATE
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 6000 RTP/AVP 0
  ]]></send>
  <recv request="ACK"/>
  <pause milliseconds="1500"/>
  <recv request="UPDATE">
    <action>
      <ereg regexp="refresher=uac" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Require: timer
    Session-Expires: 4;refresher=uas
    Allow: INVITE, ACK, BYE, UPDATE
    Content-Length: 0
  ]]></send>
  <pause milliseconds="2000"/>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <Reference variables="checked"/>
</scenario>
